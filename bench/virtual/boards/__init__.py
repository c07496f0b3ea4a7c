"""The four benches: what lies between the adapter, the instruments and the socket."""
