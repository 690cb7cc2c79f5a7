"""From an estimate, its draws and its placebos to intervals and p-values. Arrays in, arrays out."""
