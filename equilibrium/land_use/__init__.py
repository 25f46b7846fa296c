"""Land use and transport with durable buildings (RELU-TRAN; Anas and Chang)."""
