"""Result files: their variables, and storing them safely."""
