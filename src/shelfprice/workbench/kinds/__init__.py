"""The kinds of scenario, behind one interface: regular prices, offer calendars and markdowns."""
