"""What reads as data but probably is not. The audit warns, and changes nothing."""
