"""What a host does with a program: compile it, give it data, run it and judge the results."""
