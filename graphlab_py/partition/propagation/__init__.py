"""Edge cuts by label propagation: Spinner and Revolver."""
