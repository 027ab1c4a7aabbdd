"""Results to MLflow."""
