"""The own floors: what the publisher would charge without Slotyield, told apart from ours."""
