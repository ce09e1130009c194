"""Speed, memory and accuracy, measured. Run one with `.venv/bin/python -m benchmarks.NAME`."""
