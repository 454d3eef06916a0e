"""A folder for each question. Its `question.py` has the function, from which the command is made."""
