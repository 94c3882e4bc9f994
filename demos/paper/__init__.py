"""Section 4 of Chen and Vuik, arXiv:2203.14627. Run it with `make paper`."""
