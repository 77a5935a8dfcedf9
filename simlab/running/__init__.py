"""Running a study from start to end, and what that would cost."""
