"""The one store of differences, and the least-squares fits that are passed to it."""
