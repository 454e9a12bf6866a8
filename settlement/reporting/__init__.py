"""What is shown to a reader: one page model for the terminal and for HTML, charts, checklists and period flags."""
