"""What every engine starts from: a bound program, its limits, its aggregators and its threads."""
