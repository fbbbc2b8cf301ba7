"""A Datalog engine over message terms, and the message theory that it runs."""
