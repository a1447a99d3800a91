"""Observations and inputs in time: tables, calendars, records, and the cycles between rows."""
