"""Reading C and C++: tokens, syntax, types, and the numbers in the code."""
