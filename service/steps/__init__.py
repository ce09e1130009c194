"""The steps that join stored data to a model and its results to the store."""
