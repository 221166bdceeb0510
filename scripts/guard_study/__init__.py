"""Random cases against an independent solution: is any run wrong without a word?"""
