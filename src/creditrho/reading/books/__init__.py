"""Loan books, from a table with a row for each loan or pool."""
