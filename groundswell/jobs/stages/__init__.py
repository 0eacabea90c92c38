"""Optional heavy work beside a live line. A stage may skip traces, and never slows ingestion."""
