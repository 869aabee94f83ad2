"""The steps that several commands share: load, weigh, search, describe."""
