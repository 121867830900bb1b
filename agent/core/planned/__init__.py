"""What should happen: the plan, the crew's list and the routes. It owns `Plans`."""
