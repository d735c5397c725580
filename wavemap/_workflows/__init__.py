"""What the commands do, from inputs and settings to Datasets: plan, run, label."""
