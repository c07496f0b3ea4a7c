"""The FT232H and FT2232H, from USB requests down to timed pin edges."""
