"""Which paths the monitors measure."""
