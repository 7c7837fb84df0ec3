"""Recipes, their cache and their execution."""
