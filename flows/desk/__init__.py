"""The unattended day: waiting for input, notices, the webhook, and serving the schedule."""
