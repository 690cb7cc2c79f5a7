"""From a table to a panel: its layout, its rows, and the units and periods that can be used."""
