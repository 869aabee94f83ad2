"""The pictures, and the parts of them, that several commands share."""
