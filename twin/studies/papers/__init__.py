"""The results of the five papers behind the models, each beside ours."""
