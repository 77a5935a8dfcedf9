"""Published numbers and conclusions as data, and their audit."""
