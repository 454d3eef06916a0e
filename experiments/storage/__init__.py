"""Writing results folders safely, and opening them again."""
