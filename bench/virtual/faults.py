"""Faults of the bench itself. None of them is the chip's, so none may end in a pass or blame the chip."""

FAULTS: dict[str, str] = {
    "empty_socket": "the chip is not in the socket",
    "short_chain": "the chain has one chip fewer than the operator said",
    "i2c_nack": "the sink-current converter (0x40, or the breadboard's 0x48) does not answer",
    "short_read": "every USB reply of more than four bytes loses its last byte",
    "converter_stalls": "the sink-current converter never finishes a conversion",
    "converter_over_range": "the sink-current converter's shunt input is at full scale",
    "stuck_channel_relay_open": "K2 never moves OUT2 to the MEAS bus",
    "stuck_channel_relay_closed": "K2 holds OUT2 on the MEAS bus",
    "stuck_rext_relay_open": "the relays of the 1440, 1500 and 1680 ohm R_ext never close",
    "stuck_rext_relay_closed": "the relay of the 3000 ohm R_ext never opens",
    "stuck_leak_relay": "K_LEAK never moves, so the 1 kohm shunt stays shorted",
    "dead_leakage_path": "the leakage converter (0x44) sees nothing across its shunt",
    "stuck_sdo_load_relay": "the relays that load SDO (B2 to B5) never close",
    "stuck_sense_relay": "the relays that put SDO and the R-EXT pin on the SENSE bus (B0, B1) never close",
    "stuck_threshold_relay": "the relay that lowers the logic high to 0.7 x VDD (B6) never closes",
    "supply_low": "CH1 of the supply gives 80 % of its setting",
    "wrong_supply": "another model of supply answers at the address",
    "late_scpi_reply": "the supply's third reply arrives after the time-out",
    "scope_no_trigger": "the scope arms but never triggers",
    "left_dirty": "a killed run left stale replies, half a command, SDA held low, relays closed and 17 V on the buses",
}
