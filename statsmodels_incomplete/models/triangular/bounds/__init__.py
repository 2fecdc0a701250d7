"""What an instrument shows of a treatment's effect, whatever the law of the shocks."""
