"""Problems from elsewhere: LP and MPS files, and CVXPY."""
