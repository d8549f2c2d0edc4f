"""The picture that stands in for an explorer once its kernel has gone."""
