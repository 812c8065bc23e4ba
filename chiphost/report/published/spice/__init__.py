"""The papers' circuits as transistor netlists, and ngspice to run them."""
