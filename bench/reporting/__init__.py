"""Pages and exports, all made from records."""
