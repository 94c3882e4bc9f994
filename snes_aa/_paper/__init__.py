"""The methods of Chen and Vuik. `formulas` has AA, AAoptD and both composites."""
