"""This package checks that the samples which arrive are what their source claims."""
