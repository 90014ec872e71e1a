"""The operations of an expression: each class has its value, its text and its lowering to the algebra."""
