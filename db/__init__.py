"""The PostgreSQL store: its schema, its queries and the embedded server."""
