"""What an algorithm is: parameters, stages and the contract; and loading the user's own."""
