"""Area and timing in standard cells. `area.py` describes the flow."""
