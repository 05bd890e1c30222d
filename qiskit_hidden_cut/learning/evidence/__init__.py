"""What the shots show, held against an answer or any other circuit."""
