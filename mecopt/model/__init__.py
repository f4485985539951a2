"""The system model: scenarios, channels, designs and the evaluator. No optimiser lives here."""
