"""All drawing. It uses matplotlib, which is imported only when something is drawn."""
