"""lexforge"""
