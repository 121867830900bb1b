"""Who stands at which connector, and when: allocation, repair and improvement."""
