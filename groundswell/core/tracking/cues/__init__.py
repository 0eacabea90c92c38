"""What a trace says of where a layer is: its echoes, general evidence, and what a click taught."""
