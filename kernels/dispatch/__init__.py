"""The DC dispatch: least-cost outputs, flows and prices. Begin with `dc_opf`."""
