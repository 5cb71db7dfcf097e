"""From the lines that files hold, with all their faults, to one regular array of echoes. For any mission."""
