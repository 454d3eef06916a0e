"""Tables of people and of memberships, and the sizes and contacts of groups."""
