"""Pictures of results and sweeps. They are drawn without pyplot, so no display is needed."""
