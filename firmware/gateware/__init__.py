"""The FPGA design, in Amaranth. One clock; `top.Top` joins the parts.

A part takes the signals that it reads as arguments and offers its own as attributes. A strobe is
high for one cycle. The iCE40UP5K manages about four LUTs in a cycle at 48 MHz, so wide
comparisons are registered and wide registers are loaded by registered strobes.
"""
