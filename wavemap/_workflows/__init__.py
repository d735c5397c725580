"""The work of each command: open the input, plan, run, and label the result as a Dataset."""
