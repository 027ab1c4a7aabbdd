"""Tables as people and loggers write them: encodings, layouts, column names and time stamps."""
