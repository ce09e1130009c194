"""The Streamlit pages. They read stored results and never fit a model."""
