"""Case data as the series that `fit` and `track` hold a model to."""
