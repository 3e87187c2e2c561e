"""Tables, plots, the HTML report and the live page."""
