"""The site meter, over Modbus TCP."""
