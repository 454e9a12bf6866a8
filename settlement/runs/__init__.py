"""Planning and settling a day: the steps, their timetable, where each day stands, and the share file."""
