"""The FT232H: MPSSE commands, the USB transport, and I2C on the high byte."""
