"""The bundled study: the IEEE RTS-24 network with three wind farms and a synthetic year."""
