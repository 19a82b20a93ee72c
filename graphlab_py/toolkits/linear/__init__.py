"""Linear models of examples that are spread over the ranks: the lasso, and logistic regression."""
