"""Times as tables write them: headers, dates, clocks, numbered periods and zones."""
