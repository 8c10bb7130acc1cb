"""The data model: names, frames, units, layouts and errors."""
