"""The business: read inputs, plan, settle, revise, issue statements and audit."""
