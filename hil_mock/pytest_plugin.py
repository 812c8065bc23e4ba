"""The mock_bench fixture."""
